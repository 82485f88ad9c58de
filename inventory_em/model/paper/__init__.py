"""The method of Reyes-Castro and Abad (2016), as published.

The stock can only be the book less what was lost since the last count, so every kernel here indexes its
states by units lost. Sales and deliveries then move no data, and the cost does not grow with the stock.
"""
