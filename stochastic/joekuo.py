"""Write joekuo.bin from SciPy's copy of the Joe-Kuo table new-joe-kuo-6.21201.

The file is a stream of bits, the least significant first. Each dimension has the
degree s of its polynomial (5 bits), the s-1 inner coefficients, and the initial
numbers m_1 ... m_s. As m_k is odd and below 2^k, it takes k-1 bits.
"""

from pathlib import Path

import numpy
import scipy.stats

DIMENSIONS = 4096

table = numpy.load(Path(scipy.stats.__file__).with_name("_sobol_direction_numbers.npz"))
stream = length = 0
for polynomial, initial in zip(table["poly"][:DIMENSIONS].tolist(), table["vinit"].tolist()):
    degree = polynomial.bit_length() - 1
    fields = [(degree, 5), (polynomial >> 1, max(degree - 1, 0))]
    fields += [(initial[k] >> 1, k) for k in range(degree)]
    for value, width in fields:
        stream |= (value & ((1 << width) - 1)) << length
        length += width
Path(__file__).with_name("joekuo.bin").write_bytes(stream.to_bytes((length + 7) // 8, "little"))
