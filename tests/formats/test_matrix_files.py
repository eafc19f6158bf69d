"""Holds the readers of matrices and vectors to independent writers: SciPy, h5py, pandas and NumPy."""

import json
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import pandas as pd
import scipy.io
import scipy.sparse

COMMAND = os.environ.get("EIGENSTEP_COMMAND", str(Path(__file__).parents[2] / "build" / "eigenstep"))
MPIRUN = "mpirun --allow-run-as-root --oversubscribe -n 3"
N = 40


def save_mat73(path: Path, contents: dict[str, Any]) -> None:
    """MATLAB's layout: axes reversed, a struct as a group, and a sparse array as compressed columns."""

    def stored(values: np.ndarray) -> np.ndarray:
        pairs = [("real", float), ("imag", float)]
        return np.ascontiguousarray(values).view(pairs) if np.iscomplexobj(values) else values

    def add(parent: h5py.Group, name: str, value: Any) -> None:
        if isinstance(value, dict):
            item = parent.create_group(name)
            for field, inner in value.items():
                add(item, field, inner)
        elif scipy.sparse.issparse(value):
            item = parent.create_group(name)
            item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
            item["jc"], item["ir"] = value.indptr.astype(np.uint64), value.indices.astype(np.uint64)
            item["data"] = stored(value.data)
        else:
            item = parent.create_dataset(name, data=stored(value.T), compression="gzip")
        item.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in contents.items():
            add(file, name, value)
    with path.open("r+b") as start:
        start.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


class MatrixFiles(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        random = np.random.default_rng(1)
        noise = random.normal(size=(N, N)) * (random.random((N, N)) < 0.1)
        self.A = scipy.sparse.csc_matrix(noise + 8 * np.eye(N))
        self.b = random.normal(size=(N, 1))
        scipy.io.mmwrite(self.folder / "A.mtx", self.A)

    def launch(self, arguments: str, wrapper: str = "") -> subprocess.CompletedProcess[str]:
        command = [*wrapper.split(), COMMAND, *arguments.split()]
        return subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)

    def succeed(self, arguments: str, wrapper: str = "") -> str:
        outcome = self.launch(arguments, wrapper)
        self.assertEqual(outcome.returncode, 0, outcome.stderr)
        return outcome.stdout + outcome.stderr

    def refuse(self, arguments: str, phrase: str) -> None:
        outcome = self.launch(arguments)
        self.assertEqual(outcome.returncode, 2, outcome.stderr)
        self.assertIn(phrase, outcome.stderr)

    def solves(self, arguments: str, matrix: Any, b: np.ndarray, wrapper: str = "") -> str:
        summary = self.succeed(f"solve {arguments} --method lsqr --tol 1e-13 -o x.npy", wrapper)
        x = np.load(self.folder / "x.npy").reshape(b.shape)
        np.testing.assert_allclose(x, np.linalg.solve(matrix.toarray(), b), atol=1e-10, err_msg=arguments)
        return summary

    def test_ranks_share_the_checksums_of_a_npz_file(self) -> None:
        A = scipy.sparse.diags([-1.0, 2.5, -1.0], [-1, 0, 1], (30_000, 30_000), "csr")
        for compressed in (True, False):
            scipy.sparse.save_npz(self.folder / "A.npz", A, compressed)
            self.succeed("solve A.npz", MPIRUN)
        whole = (self.folder / "A.npz").read_bytes()
        value = np.float64(2.5).tobytes()
        for place in (whole.index(value), whole.index(value, len(whole) * 2 // 3), whole.rindex(value)):
            (self.folder / "A.npz").write_bytes(whole[:place] + b"\1" + whole[place + 1 :])
            for wrapper in ("", MPIRUN):
                outcome = self.launch("solve A.npz", wrapper)
                self.assertEqual((outcome.returncode, outcome.stderr.count("its checksum differs")), (2, 1))

    def test_matlab(self) -> None:
        path = self.folder / "a.mat"
        for save in (
            lambda contents: scipy.io.savemat(path, contents),
            lambda contents: scipy.io.savemat(path, contents, do_compression=True),
            lambda contents: save_mat73(path, contents),
        ):
            for matrix in (self.A, self.A * (1 + 2j)):
                save({"Problem": {"A": matrix, "Zeros": 2 * matrix, "b": self.b}})
                self.assertIn("right-hand side in a.mat:Problem.b", self.solves("a.mat", matrix, self.b))
                self.solves("a.mat:Problem.Zeros a.mat", 2 * matrix, self.b)
                save({"stiffness": matrix.toarray(), "load": 1j * self.b.T})
                self.solves("a.mat a.mat", matrix, 1j * self.b)
            save({"K": self.A, "M": 3 * self.A, "f": self.b, "g": -self.b})
            self.refuse("solve a.mat", "K (40 x 40, sparse), M (40 x 40, sparse)")
            self.refuse("solve a.mat:M a.mat", "several variables could be the vector")
            self.refuse("solve a.mat:A", "there is no matrix or vector 'A'")
            self.solves("a.mat:M a.mat:g", 3 * self.A, -self.b)
            save({"A": self.A * np.nan})
            self.refuse("solve a.mat", "a.mat:A: the value at row 1, column 1")
            path.write_bytes(path.read_bytes()[:-99])
            self.refuse("solve a.mat", "a.mat: ")

    def test_matlab_version_4_and_other_types(self) -> None:
        scipy.io.savemat(self.folder / "a.mat", {"A": self.A, "b": self.b}, format="4")
        self.refuse("solve a.mat", "version 4")
        scipy.io.savemat(self.folder / "a.mat", {"A": self.A.toarray(), "b": self.b}, format="4")
        self.solves("a.mat", self.A, self.b)
        for kind in (bool, np.int16, np.float32):
            matrix = scipy.sparse.csc_matrix(np.tril(np.ones((N, N))).astype(kind))
            scipy.io.savemat(self.folder / "a.mat", {"A": matrix, "b": np.arange(N, dtype=np.uint8)})
            self.solves("a.mat", matrix.astype(float), np.arange(N))

    def test_contents_tell_a_matrix_from_a_scan(self) -> None:
        scipy.io.savemat(self.folder / "a.mat", {"K": self.A + self.A.T, "b": np.ones((N, 2))})
        self.assertRegex(self.succeed("info a.mat"), r"(?s)matrix +40 x 40, real.*b +40 x 2, in a.mat:b")
        self.succeed("spectrum a.mat --report r.json")
        largest = json.loads((self.folder / "r.json").read_text())["largest"][0]
        self.assertAlmostEqual(largest, np.linalg.eigvalsh((self.A + self.A.T).toarray())[-1], 5)
        self.refuse("compare a.mat", "2 right-hand sides, and compare takes one")

        self.succeed("simulate . --size 40 36 --coils 4 -R 1 --format npy")
        scipy.io.savemat(
            self.folder / "k.mat", {"kspace": np.load(self.folder / "kspace.npy"), "mask": self.A}
        )
        self.assertIn("4 coils", self.succeed("info k.mat"))
        self.assertIn("4 coils", self.succeed("compare k.mat --methods cg"))

    def test_harwell_boeing(self) -> None:
        np.save(self.folder / "b.npy", self.b)
        for matrix in (
            self.A,
            (8 * self.A).astype(np.int32).astype(np.float32) / 8,
            (10 * self.A).astype(np.int32),
        ):
            scipy.io.hb_write(self.folder / "matrix", matrix)
            self.solves("matrix b.npy", matrix.astype(float), self.b)
        self.assertIn("Harwell-Boeing", self.succeed("info matrix"))

    def test_triplets(self) -> None:
        np.save(self.folder / "b.npy", self.b)
        entries = self.A.tocoo()
        np.savetxt(self.folder / "a.txt", np.column_stack([entries.row + 1, entries.col + 1, entries.data]))
        self.assertIn("counted from 1", self.solves("a.txt b.npy", self.A, self.b))
        pd.DataFrame({"i": entries.row, "j": entries.col, "v": entries.data}).to_csv(self.folder / "a.csv")
        self.assertIn("counted from 0", self.solves("a.csv b.npy", self.A, self.b))
        self.assertRegex(self.succeed("info a.csv"), "matrix +40 x 40")

    def test_vectors_of_pandas(self) -> None:
        path = self.folder / "b.csv"
        for options in (
            {},
            {"index": False, "header": ["load"]},
            {"index": False, "header": False},
            {"index_label": "index"},
            {"sep": ";", "decimal": ","},
            {"sep": "\t", "encoding": "utf-16"},
            {"decimal": ",", "index": False, "header": False},
            {"quoting": 1, "encoding": "utf-8-sig"},
        ):
            pd.DataFrame(self.b).to_csv(path, **options)
            self.solves("A.mtx b.csv", self.A, self.b)
        pd.DataFrame(self.b.T).to_csv(path)
        self.solves("A.mtx b.csv", self.A, self.b)
        pd.DataFrame(self.b).to_csv(path, index=False)
        self.refuse("solve A.mtx b.csv", "header=False")
        pd.DataFrame(self.b).to_csv(path, header=False)
        self.refuse("solve A.mtx b.csv", "may number the rows")

    @unittest.skipUnless(shutil.which("mpirun"), "it needs MPI")
    def test_on_ranks(self) -> None:
        matrix = scipy.sparse.csc_matrix(scipy.sparse.kron(scipy.sparse.eye(40), self.A))
        b = np.arange(40.0 * N).reshape(-1, 1) / N
        scipy.io.savemat(self.folder / "a.mat", {"A": matrix, "b": b})
        save_mat73(self.folder / "b.mat", {"A": matrix, "b": b})
        scipy.io.hb_write(self.folder / "a.rua", matrix)
        for arguments in ("a.mat", "b.mat", "a.rua b.mat"):
            self.solves(arguments, matrix, b, MPIRUN)


if __name__ == "__main__":
    unittest.main()
