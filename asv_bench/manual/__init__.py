"""The tables and the figure of docs/performance.md, and the README's headline figures.

In ``asv_bench``, ``python -m manual measure`` takes what is missing from docs/performance.json, so
it can be stopped and started again. Delete that file for a new run. ``python -m manual write``
then fills in the pages.
"""
