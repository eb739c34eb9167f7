"""The Streamlit app: the pages of `content` on a screen, with the what-if and the query box."""
