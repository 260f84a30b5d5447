"""The time base: a signal's true rate, gaps and start, from its time stamps.

A stamp says when a row arrived, which is late by a varying delay. ``arrivals`` finds the rows that
came together, ``delays`` tells a late packet from a lost one, and ``timing`` joins the two for
samples and for intervals. ``even_sampling`` and ``uneven_sampling`` then place the samples.
``timed_blocks`` joins files that each state their own start and rate, and have no stamps.
"""
