"""How fast this machine counts.

`timing` has the public call. It measures the two `workloads` and their `peer`, scipy, once the `checks` have shown that
both count alike. `processor` says what they ran on.
"""
