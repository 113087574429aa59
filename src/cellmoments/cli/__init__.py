"""The command line: options in, tables and files out.

Start at `main`, and then at any module of `commands`. `options` declares the flags that commands share, and `settings`
merges them with a survey file. `catalogs`, `surveys` and `models` turn those settings into the library's objects.
They import numpy, so a command imports them only once it runs, and --help stays quick.
"""
