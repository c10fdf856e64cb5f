"""Following every random branch of unmodified code.

The code is run again and again with stand-in generators. A discrete draw branches. A uniform draw
is a lazy value that holds an interval, and branches when it is compared with something. Each path
is then run once more with real floats, and must end the same way.
"""
