"""SENSE from plain operators: python sense_from_parts.py kspace image"""

import sys

import eigenstep
from eigenstep.operators import coil_maps, fft, identity, sampling

kspace_file, image_file = sys.argv[1:]
kspace = eigenstep.read_scan(kspace_file).kspace  # (coil, space...)

S = coil_maps(eigenstep.maps(kspace, sets=1))
F = fft(S.oshape, axes=range(1, kspace.ndim))
P = sampling(kspace.any(axis=0), S.oshape)
A = P @ F @ S

# The normal equations of |A x - y|^2 + 0.01 |x|^2.
image, result = eigenstep.cg(A.H @ A + 0.01 * identity(A.ishape), A.H @ kspace, rtol=1e-6)
print(result)
eigenstep.write_array(image_file, image)
