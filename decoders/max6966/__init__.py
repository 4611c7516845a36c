"""
Stacks on the SPI decoder (mode 0; CLK, MOSI and CS#; MISO is optional) and shows what each
MAX6966 or MAX6967 in a chain was told. The answer to a read appears in the next transfer.
"""

import os
import sys

# `ledtrace install` puts the shared code and the models here.
sys.path.insert(0, os.path.join(os.path.dirname(os.path.abspath(__file__)), "lib"))

from .pd import Decoder

__all__ = ["Decoder"]
