"""Alerts: has the series gone beyond its own past? They read the values, and know nothing of regimes.

memory    the measures, and all that is kept for a column
ranges    what a measure has kept to, and how far beyond that it is
opening   when a column's alert opens and closes
scanning  the kernel, which takes the measures at each tick
watch     the columns' alerts as one `Alert`, and their snapshot
"""
