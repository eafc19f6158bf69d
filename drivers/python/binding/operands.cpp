#include "operands.hpp"

#include "internal.hpp"

namespace eigenstep::python {

namespace {

Space space_of(Index local_scalars, bool is_complex, const Communicator& ranks) {
  return is_complex ? Space::from_local_size(2 * local_scalars, ranks, Field::complex)
                    : Space::from_local_size(local_scalars, ranks);
}

Index scalars_in(Index reals, const Space& space) { return space.field() == Field::real ? reals : reals / 2; }

/// This rank's rows, in the compressed form that SciPy calls CSR.
template <class Scalar, class Integer>
AnyMatrix pack_rows(Index columns, const Vector<const Integer>& starts, const Vector<const Integer>& indices,
                    const Vector<const Scalar>& values, nb::handle comm) {
  const Communicator ranks = to_communicator(comm);
  const nb::gil_scoped_release unlocked;
  const std::span<const Integer> start = span_of(starts);
  ranks.together([&] {
    if (start.empty() || start.front() < 0 || !std::is_sorted(start.begin(), start.end()) ||
        static_cast<std::size_t>(start.back()) > std::min(indices.size(), values.size())) {
      throw Error("the sparse matrix is damaged: its indptr does not fit its entries");
    }
  });
  const Index rows = std::ssize(start) - 1;
  const Index first_row = Space::from_local_size(rows, ranks).first();
  const auto add_row = [&](Index row, typename SparseMatrix<Scalar>::AddEntry add) {
    for (Index k = start[row - first_row]; k < start[row - first_row + 1]; ++k) add(indices(k), values(k));
  };
  return AnyMatrix(SparseMatrix<Scalar>::from_local_rows(rows, columns, add_row, ranks));
}

nb::object multiply_forward(AnyMatrix& matrix, const Vector<const double>& x) {
  if (std::ssize(span_of(x)) != matrix.domain().local_size()) throw Error("the vector has the wrong length");
  Buffer<double> y(matrix.range().local_size());
  {
    const nb::gil_scoped_release unlocked;
    matrix.forms<double>().forward().apply(span_of(x), y);
  }
  return to_numpy(std::move(y));
}

nb::object multiply_adjoint(AnyMatrix& matrix, const Vector<const double>& y) {
  if (std::ssize(span_of(y)) != matrix.range().local_size()) throw Error("the vector has the wrong length");
  Buffer<double> x(matrix.domain().local_size());
  {
    const nb::gil_scoped_release unlocked;
    matrix.forms<double>().least_squares().adjoint(span_of(y), x);
  }
  return to_numpy(std::move(x));
}

}  // namespace

Products::Products(nb::object forward_product, nb::object adjoint_product, Index rows, Index columns,
                   bool is_complex, nb::handle comm)
    : forward(std::move(forward_product)), adjoint(std::move(adjoint_product)) {
  const Communicator ranks = to_communicator(comm);
  range = space_of(rows, is_complex, ranks);
  domain = space_of(columns, is_complex, ranks);
}

void bind_operands(nb::module_& module) {
  const auto comm = nb::arg("comm").none();
  nb::class_<Products>(module, "Products")
      .def(nb::init<nb::object, nb::object, Index, Index, bool, nb::handle>(), nb::arg(), nb::arg(),
           nb::arg(), nb::arg(), nb::arg(), comm);

  nb::class_<AnyMatrix>(module, "Matrix")
      .def("is_complex", &AnyMatrix::is_complex)
      .def("make_complex", &AnyMatrix::make_complex)
      .def("entries", &AnyMatrix::entries)
      .def("multiply", multiply_forward)
      .def("multiply_adjoint", multiply_adjoint)
      .def("shape",
           [](const AnyMatrix& A) {
             return nb::make_tuple(scalars_in(A.range().size(), A.range()),
                                   scalars_in(A.domain().size(), A.domain()));
           })
      .def("local_shape", [](const AnyMatrix& A) {
        return nb::make_tuple(scalars_in(A.range().local_size(), A.range()),
                              scalars_in(A.domain().local_size(), A.domain()));
      });

  const auto define = [&](auto pack) {
    const auto exact = nb::arg().noconvert();
    module.def("pack_rows", pack, nb::arg(), exact, exact, exact, comm);
  };
  define(pack_rows<double, std::int32_t>);
  define(pack_rows<double, std::int64_t>);
  define(pack_rows<std::complex<double>, std::int32_t>);
  define(pack_rows<std::complex<double>, std::int64_t>);

  module.def(
      "read_matrix",
      [](const nb::bytes& path, nb::handle ranks) {
        const Communicator communicator = to_communicator(ranks);
        const std::string name = to_path(path);
        const nb::gil_scoped_release unlocked;
        return io::read_any_matrix(name, communicator);
      },
      nb::arg(), comm);
}

}  // namespace eigenstep::python
