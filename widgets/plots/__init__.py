"""The Bokeh plots that the panels show."""
