"""Reading a large incident table by column, with Arrow and numpy.

The readers of single rows and cells in the folder above define what a table means. The modules here work out the
same values for the usual rows, many thousands at a time, and leave every other row to those readers.
"""
