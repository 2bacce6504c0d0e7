"""Copying returns from other people's topics. docs/sources.md has the rules.

`decoding` turns a record's bytes into fields, with the help of `registry` and `schemas`. `mapping`
makes events of those, and reads single fields by `values`. `copier` is the worker's role.
"""
