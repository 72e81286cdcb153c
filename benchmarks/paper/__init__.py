"""The studies of Sou, Sandberg and Johansson, "Computing Critical k-tuples in Power Networks".

Run them with ``python -m benchmarks.paper``. docs/theory/paper.md explains the tables.
"""
