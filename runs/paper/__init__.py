"""The claims of arXiv 2005.14573, their tests, and the studies behind them."""
