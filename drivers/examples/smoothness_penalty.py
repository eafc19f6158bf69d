"""SENSE with a penalty on the image's gradient: python smoothness_penalty.py kspace image"""

import sys

import eigenstep
import numpy as np
from eigenstep.operators import finite_differences, sense, stack

kspace_file, image_file = sys.argv[1:]
kspace = eigenstep.read_scan(kspace_file).kspace  # (coil, space...)

# |A x - y|^2 + 0.01 |D x|^2 is the least-squares problem (A; 0.1 D) x = (y; 0).
A = sense(eigenstep.maps(kspace, sets=1), kspace.any(axis=0))
D = finite_differences(A.ishape)
data = np.concatenate([kspace.ravel(), np.zeros(D.shape[0], kspace.dtype)])

image, result = eigenstep.cg(stack([A, 0.1 * D]), data, rtol=1e-5)
print(result)
eigenstep.write_array(image_file, image)
