"""Bytes to ticks. The same decoding serves files, stdin and queue messages.

Each folder is a stage, and imports only those above it:

    cells/      what one cell says: a number, a time, a name; and the chosen cells of a row as a tick
    splitting/  text to cells: delimited fields, the sections of a report, JSON and the tables in it
    settling/   the layout that the first rows show: the header, the time and the value
    columnar/   the fast path, which converts large blocks as columns
    formats/    one module a format, behind `formats.contract`

`options`, `layout`, `faults`, `text` and `batches` are the words that all stages share. The other modules
here drive the stages: `detection` settles a layout, and `rows`, `blocks` and `messages` read under it.
"""
