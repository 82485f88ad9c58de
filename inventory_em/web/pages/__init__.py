"""One module for each page or group of pages. A new one is named in `app.py`, and linked in `navigation.py`."""
