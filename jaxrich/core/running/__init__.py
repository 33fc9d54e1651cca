"""Running traced functions over many rows, on whatever devices there are.

Three words name the amounts of work:

- A *row* is one data set, or one replicate.
- A *block* is some consecutive rows that share their constants.
- A *call* is the blocks that the devices compute at once.

``executor`` maps steps over rows from outside a program, and ``mapping`` maps within one.
"""
