"""What the sigrok decoders share: stock packets in, annotations out.

This package and `decoders/` run inside the host's embedded Python, which may be as old as 3.4.
So there are no f-strings here, annotations are strings, and the models are imported late.
"""
