import json
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import eigenstep
import numpy as np
import pytest


def centred(transform, array, ndim):
    space = tuple(range(-ndim, 0))
    return np.fft.fftshift(transform(np.fft.ifftshift(array, space), axes=space, norm="ortho"), space)


def true_residual(image, kspace, maps, lamda):
    def adjoint(samples):
        return (maps.conj() * centred(np.fft.ifftn, samples, image.ndim)).sum(axis=0)

    predicted = (kspace != 0).any(axis=0) * centred(np.fft.fftn, maps * image.astype(complex), image.ndim)
    return np.linalg.norm(adjoint(kspace - predicted) - lamda * image) / np.linalg.norm(adjoint(kspace))


def random_scan(space=(33, 30), seed=0):
    random = np.random.default_rng(seed)
    maps, kspace = random.normal(size=(2, 4, *space, 2)).astype(np.float32).view(np.complex64)[..., 0]
    sampled = np.arange(space[-1]).reshape([1] * (len(space) - 1) + [-1]) % 2 == 0
    return kspace * sampled, maps, sampled


@pytest.mark.parametrize("space", [(33, 30), (12, 17, 10)])
def test_numpy_confirms_the_residual(space):
    kspace, maps, _ = random_scan(space)
    image, result = eigenstep.recon(kspace, maps, 0.05)
    assert image.shape == space and image.dtype == np.complex64 and result.lamda == 0.05
    assert true_residual(image, kspace, maps, 0.05) == pytest.approx(result.relative_residual, rel=0.1)
    assert result.relative_residual <= 1e-4


@pytest.mark.parametrize("size", ["64 48", "32 28 26"])
def test_recon_and_maps_give_the_commands_bytes(command, size):
    command(f"simulate . --size {size} -R 2")
    command("recon kspace given --maps maps")
    command("recon kspace estimated")
    command("maps kspace espirit")
    kspace, maps = eigenstep.read_array("kspace"), eigenstep.read_array("maps")
    assert kspace.shape == (8, *map(int, size.split()))
    assert np.array_equal(eigenstep.recon(kspace, maps)[0], eigenstep.read_array("given"))
    assert np.array_equal(eigenstep.recon("kspace")[0], eigenstep.read_array("estimated"))
    assert np.array_equal(eigenstep.maps(kspace), eigenstep.read_array("espirit"))


def test_noise_maps_are_the_commands(command):
    command("simulate . --size 48 48 -R 2 --centre 0")
    command("recon kspace image --maps maps --snr snr --gfactor g --report report.json")
    _, result = eigenstep.recon("kspace", eigenstep.read_array("maps"), snr=True, gfactor=True)
    assert np.array_equal(result.snr, eigenstep.read_array("snr"))
    assert np.array_equal(result.gfactor, eigenstep.read_array("g"))
    assert result.lamda == json.loads(Path("report.json").read_text())["lambda"]


def test_a_real_scan_gives_the_commands_bytes(command, data):
    command(f"recon {data}/mri/brain_poisson.npy image.npy")
    assert np.array_equal(eigenstep.recon(data / "mri" / "brain_poisson.npy")[0], np.load("image.npy"))


def test_off_the_grid_gives_the_commands_bytes(command):
    command("simulate . --size 48 40 --coils 4 --sampling radial -R 2")
    command("recon kspace image --maps maps --traj traj")
    scan, maps = eigenstep.read_scan("kspace", coord="traj", shape=(48, 40)), eigenstep.read_array("maps")
    assert scan.coord.shape == (*scan.kspace.shape[1:], 2)
    assert np.array_equal(eigenstep.recon(scan, maps)[0], eigenstep.read_array("image"))
    assert np.array_equal(
        eigenstep.recon(scan.kspace, maps, coord=scan.coord)[0], eigenstep.read_array("image")
    )


def test_coord_follows_the_images_axes():
    kspace, maps, sampled = random_scan((16, 12))
    coord = np.stack(np.meshgrid(np.arange(16) - 8, np.arange(0, 12, 2) - 6, indexing="ij"), axis=-1)
    off_grid, _ = eigenstep.recon(kspace[..., ::2], maps, 0.1, coord=coord, coord_unit="cycles")
    on_grid, _ = eigenstep.recon(kspace, maps, 0.1)
    assert np.linalg.norm(off_grid - on_grid) < 5e-3 * np.linalg.norm(on_grid)


def test_the_order_of_memory_and_the_type_do_not_matter():
    kspace, maps, _ = random_scan((12, 17, 10))
    expected, _ = eigenstep.recon(kspace, maps, 0.01)
    for store in (
        np.asfortranarray,
        lambda array: array.astype(complex),
        lambda array: array.astype(">c8"),
        lambda array: np.repeat(array, 2, axis=1)[:, ::2],
        lambda array: array[..., ::-1].copy()[..., ::-1],
    ):
        assert np.array_equal(eigenstep.recon(store(kspace), store(maps), 0.01)[0], expected)


def test_named_axes_stack_images():
    scans = [random_scan(seed=seed) for seed in range(3)]
    kspace, maps = (np.stack([scan[part] for scan in scans]) for part in (0, 1))
    expected = [eigenstep.recon(scan[0], scan[1], 0.01)[0] for scan in scans]
    assert np.array_equal(eigenstep.recon(kspace, maps, 0.01, axes="slice,coil,read,phase")[0], expected)
    frames, _ = eigenstep.recon(kspace, maps[0], 0.01, axes="time,coil,read,phase")
    assert frames.shape == (3, 33, 30) and np.array_equal(frames[0], expected[0])


def test_sets_of_maps_give_an_image_each():
    kspace, maps, sampled = random_scan()
    both = np.stack([maps, random_scan(seed=1)[1]])
    images, _ = eigenstep.recon(kspace, both, 0.1, tol=1e-6)
    assert images.shape == (2, 33, 30)
    np.testing.assert_allclose(
        eigenstep.Reconstructor(both, sampled, 0.1, tol=1e-6)(kspace)[0], images, atol=1e-3
    )


@pytest.mark.parametrize("name", ["array", "array.npy"])
def test_arrays_survive_a_file(tmp_path, name):
    kspace = random_scan()[0]
    eigenstep.write_array(tmp_path / name, kspace, axes="coil,read,phase")
    assert np.array_equal(eigenstep.read_array(tmp_path / name), kspace)
    assert np.array_equal(eigenstep.read_scan(tmp_path / name).kspace, kspace)


def test_bad_input_raises_with_the_cause(tmp_path):
    kspace, maps, sampled = random_scan()
    reconstructor = eigenstep.Reconstructor(maps, sampled)
    for call, phrase in [
        (lambda: eigenstep.recon(kspace, maps[:3]), "maps"),
        (lambda: eigenstep.recon(kspace * np.nan, maps), "NaN"),
        (lambda: eigenstep.recon(kspace[:0], maps), "empty"),
        (lambda: eigenstep.recon(kspace, maps, -1), "lambda"),
        (lambda: eigenstep.recon(kspace, maps, method="sor"), "sor"),
        (lambda: eigenstep.recon(kspace, maps, axes="coil,read"), "names 2 axes"),
        (lambda: eigenstep.recon(kspace, maps, coord=np.zeros((5, 2))), "coord"),
        (lambda: eigenstep.recon(tmp_path / "caf\udce9.npy"), "caf"),
        (lambda: eigenstep.Reconstructor(maps, sampled[:, :7]), "do not fit"),
        (lambda: reconstructor(kspace[1:]), "the frame has the shape"),
        (lambda: reconstructor(kspace, out=np.zeros((33, 30))), "out must be"),
    ]:
        with pytest.raises(eigenstep.Error, match=phrase):
            call()


def test_a_reconstructor_writes_in_place_and_can_start_warm():
    kspace, maps, sampled = random_scan()
    reconstructor, out = eigenstep.Reconstructor(maps, sampled, 0.05), np.empty((33, 30), np.complex64)
    image, cold = reconstructor(kspace, out=out)
    assert image is out and true_residual(out, kspace, maps, 0.05) < 1.1e-4
    _, warm = reconstructor(1.001 * kspace, out=out, warm_start=True)
    assert warm.iterations < cold.iterations / 2 and true_residual(out, 1.001 * kspace, maps, 0.05) < 1.1e-4


def test_reconstructors_on_two_threads_give_the_bytes_of_each_alone():
    def frame(seed):
        kspace, maps, sampled = random_scan((96, 80), seed)
        return eigenstep.Reconstructor(maps, sampled)(kspace)[0]

    with ThreadPoolExecutor(2) as pool:
        assert np.array_equal(list(pool.map(frame, range(4))), [frame(seed) for seed in range(4)])


def test_another_thread_can_cancel_a_frame():
    kspace, maps, sampled = random_scan((256, 256))
    endless = eigenstep.Reconstructor(maps, sampled, tol=0, max_iter=10**9)
    threading.Timer(0.1, endless.cancel).start()
    assert endless(kspace)[1].stop_reason == "cancelled"

    brief = eigenstep.Reconstructor(maps, sampled)
    brief.cancel()
    assert [brief(kspace)[1].stop_reason for _ in range(2)] == ["cancelled", "converged"]


def test_the_example_turns_raw_data_into_a_picture(command, script, tmp_path):
    command("simulate . --size 64 64 -R 2 --format ismrmrd")
    script("drivers/examples/raw_to_picture.py", next(tmp_path.glob("*.h5")), "picture.png")
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
