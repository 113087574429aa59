"""The counts around each galaxy, or around given places.

`environment` has the public call. It puts cells at the `places`, finds what each should hold in `exposure`, and makes
the `table` in pieces, which the command writes one by one.
"""
