"""Networks, routes, machines and products, which many rows form together, and their cuts.

A detector gives plain records and knows no LP. A separator takes a record and a point. Nothing here
needs a kernel, so all of it is quick on a cold start too.
"""
