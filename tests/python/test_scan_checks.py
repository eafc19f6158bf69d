import eigenstep
import numpy as np
import pytest


@pytest.fixture
def kspace(command):
    command("simulate . --size 64 60 --coils 4 -R 2 --format npy")
    return np.moveaxis(np.load("kspace.npy"), -1, 0)


def test_doubtful_data_raise_a_warning(kspace):
    assert eigenstep.recon(kspace)[1].warnings == []
    with pytest.warns(eigenstep.ImageWarning, match="k-space is real") as caught:
        _, result = eigenstep.recon(kspace.real)
    assert result.warnings == [str(caught[0].message)] and caught[0].filename == __file__
    kspace[1, 5, 8] = abs(kspace).max()
    with pytest.warns(eigenstep.ImageWarning) as caught:
        eigenstep.recon(kspace)
    assert "a spike at (5, 8)" in str(caught[0].message)


def test_parts_along_the_last_axis_are_joined(kspace):
    pairs = np.stack([kspace.real, kspace.imag], -1)
    np.testing.assert_array_equal(eigenstep.recon(pairs)[0], eigenstep.recon(kspace)[0])


def test_calibration_is_an_array_or_a_file(kspace):
    without_centre, centre = kspace * (np.arange(60) % 2 == 0), kspace[:, 20:44, 18:42]
    image, _ = eigenstep.recon(without_centre, lamda=0.01, calibration=centre)
    wanted, _ = eigenstep.recon(kspace, lamda=0.01)
    assert np.linalg.norm(abs(image) - abs(wanted)) < 0.06 * np.linalg.norm(wanted)
    np.save("acs.npy", centre)
    np.testing.assert_array_equal(
        eigenstep.recon(without_centre, lamda=0.01, calibration="acs.npy")[0], image
    )
    maps = eigenstep.maps(without_centre, calibration=centre)
    np.testing.assert_array_equal(eigenstep.recon(without_centre, maps, 0.01)[0], image)
    with pytest.raises(eigenstep.Error, match="the same coils"):
        eigenstep.recon(without_centre, calibration=centre[:3])


def test_a_stack_is_its_3d_trajectory(command):
    command("simulate . --size 20 20 7 --coils 3 --sampling spiral -R 1")
    scan, maps = eigenstep.read_scan("kspace", coord="traj", shape=(20, 20, 7)), eigenstep.read_array("maps")
    wanted, _ = eigenstep.recon(scan, maps, 0.01)
    samples = scan.coord.shape[0]
    stack = scan.kspace.reshape(3, samples, 7, -1).transpose(0, 2, 1, 3)
    plane = scan.coord.reshape(samples, 7, -1, 3)[:, 0, :, :2]
    np.testing.assert_array_equal(eigenstep.recon(stack, maps, 0.01, coord=plane)[0], wanted)


@pytest.mark.parametrize("mode", ["r", "r+"])
def test_an_hdf5_file_may_be_open_already(kspace, mode):
    h5py = pytest.importorskip("h5py")
    with h5py.File("a.h5", "w") as file:
        file["raw"] = kspace
    with h5py.File("a.h5", mode) as file:
        np.testing.assert_array_equal(eigenstep.read_scan("a.h5").kspace, kspace)
        np.testing.assert_array_equal(file["raw"], kspace)
