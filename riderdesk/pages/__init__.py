"""The site's own pages: home, search, history, settings and signing in."""
