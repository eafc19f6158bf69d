"""From a scanner's raw file to a picture: python raw_to_picture.py scan.h5 picture.png"""

import sys

import eigenstep

raw_file, picture = sys.argv[1:]

scan = eigenstep.read_scan(raw_file)
print(scan, *scan.preparation, sep="\n  ")

# With no maps, they are estimated from the centre of k-space. The image is a complex NumPy array.
image, result = eigenstep.recon(scan)
print(result)

eigenstep.write_array(picture, image, scan=scan)
