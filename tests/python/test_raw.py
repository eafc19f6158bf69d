import json

import eigenstep
import numpy as np
import pytest


def test_a_siemens_file_gives_what_the_command_gives(data, command):
    path = data / "mri" / "siemens_epi.dat"
    scan = eigenstep.read_scan(path, variable=1)
    assert scan.kspace.shape == (2, 80, 80)
    assert scan.parameters["EchoTime"] == 0.027
    # The protocol has the slice's centre at (-2.59, 53.92, -54.00) mm left, posterior and superior.
    np.testing.assert_allclose(scan.affine @ [40, 40, 0, 1], [2.59, -53.92, -54, 1], atol=0.01)
    image, _ = eigenstep.recon(scan)
    command(f"recon {path} image.npy")
    np.testing.assert_array_equal(image, np.load("image.npy"))
    eigenstep.write_array("image.nii", image, scan=scan)
    with open("image.json") as sidecar:
        assert json.load(sidecar)["RepetitionTime"] == 2


def test_a_file_that_was_cut_short(data, tmp_path):
    whole, path = (data / "mri" / "siemens_gre.dat").read_bytes(), tmp_path / "cut.dat"
    path.write_bytes(whole[:-800])
    with pytest.warns(eigenstep.ImageWarning, match="no line of an image is missing"):
        eigenstep.read_scan(path)
    path.write_bytes(whole[:-100000])
    with pytest.raises(eigenstep.Error, match=f"cut short at byte {len(whole) - 100000}"):
        eigenstep.read_scan(path)
