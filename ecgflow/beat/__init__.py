"""A block's beats, from finding them to measuring them.

The files here are the one model of the beat: a signal at a fixed rate, its beats cut out, their likeness and
noise. The folders are the stages that use it.
"""
