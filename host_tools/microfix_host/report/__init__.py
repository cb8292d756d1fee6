"""The HTML report: fixes are gathered into an Outing, from which come a verdict, charts and a page."""
