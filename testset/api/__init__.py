"""The Python library: a module for each function that `testset/__init__.py` exports, and `results` for their types.

A public function checks the types of its keywords, and passes them to a second function in its module, which does the
work. The command of the same job calls that second function, since it also gives what the command draws or saves.
"""
