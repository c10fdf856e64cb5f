"""Following every random branch of unmodified code.

The code is run again and again with stand-in generators. A discrete draw branches. A uniform draw
is a lazy value that holds an interval, and branches when it is compared with something. Each path
is then run once more with real floats, and must end the same way.

A *run* is one execution of the code. A *branch* is a point in it with several *alternatives*, and a
*choice* is the index of the one taken. A *path* is the list of choices from the start to a return,
and its *outcome* is the value returned. Start reading at `laws.py`.
"""
