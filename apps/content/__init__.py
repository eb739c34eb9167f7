"""What each page says, written once against `Canvas`, which the app draws on a screen and the report on paper."""
