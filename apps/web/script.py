"""The file that Streamlit runs on every interaction."""

from crabstock.apps.web.navigation import show

show()
