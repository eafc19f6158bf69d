// ISMRMRD's acquisitions. They are read in batches through HDF5 itself: the format's library opens a file for
// writing, makes several HDF5 calls for each acquisition, and copies as many samples as a header claims,
// whether or not they are there.
#include <algorithm>
#include <memory>

#include "io/bytes/limits.hpp"
#include "io/module/module.hpp"

namespace eigenstep::io {
namespace {

struct Member {
  const char* name;
  std::size_t offset;
  hid_t type;
};

/// HDF5 matches members by name, and skips those of the file that are not asked for.
Handle compound(std::size_t size, std::initializer_list<Member> members) {
  Handle type(H5Tcreate(H5T_COMPOUND, size));
  for (const Member& member : members) H5Tinsert(type, member.name, member.offset, member.type);
  return type;
}

Handle header_type() {
  using A = Acquisition;
  using C = Acquisition::Counters;
  const hid_t count = H5T_NATIVE_UINT16;
  const hsize_t three = 3, eight = 8;
  const Handle user(H5Tarray_create2(count, 1, &eight));
  const Handle vector(H5Tarray_create2(H5T_NATIVE_FLOAT, 1, &three));
  const Handle counters = compound(sizeof(C), {{"kspace_encode_step_1", offsetof(C, line), count},
                                               {"kspace_encode_step_2", offsetof(C, partition), count},
                                               {"average", offsetof(C, average), count},
                                               {"slice", offsetof(C, slice), count},
                                               {"contrast", offsetof(C, contrast), count},
                                               {"phase", offsetof(C, phase), count},
                                               {"repetition", offsetof(C, repetition), count},
                                               {"set", offsetof(C, set), count},
                                               {"segment", offsetof(C, segment), count},
                                               {"user", offsetof(C, user), user}});
  const Handle head =
      compound(sizeof(A), {{"flags", offsetof(A, flags), H5T_NATIVE_UINT64},
                           {"number_of_samples", offsetof(A, samples), count},
                           {"active_channels", offsetof(A, coils), count},
                           {"discard_pre", offsetof(A, discard_before), count},
                           {"discard_post", offsetof(A, discard_after), count},
                           {"center_sample", offsetof(A, centre_sample), count},
                           {"encoding_space_ref", offsetof(A, encoding), count},
                           {"trajectory_dimensions", offsetof(A, trajectory_dimensions), count},
                           {"sample_time_us", offsetof(A, dwell_microseconds), H5T_NATIVE_FLOAT},
                           {"position", offsetof(A, position), vector},
                           {"read_dir", offsetof(A, read_direction), vector},
                           {"phase_dir", offsetof(A, phase_direction), vector},
                           {"slice_dir", offsetof(A, slice_direction), vector},
                           {"idx", offsetof(A, counters), counters}});
  return compound(sizeof(A), {{"head", 0, head}});
}

/// The table of acquisitions in an open file.
class Table {
 public:
  Table(const std::string& path, const std::string& group)
      : path_(path),
        file_(open_file(path)),
        dataset_(H5Dopen2(file_, (group + "/data").c_str(), H5P_DEFAULT)) {
    check(dataset_, path_, "the acquisitions");
    const Handle type(H5Dget_type(dataset_));
    if (H5Sget_simple_extent_ndims(Handle(H5Dget_space(dataset_))) != 1 ||
        H5Tget_member_index(type, "head") < 0) {
      fail(path_, "{}/data is not a table of ISMRMRD acquisitions", printable(group));
    }
  }

  hid_t file() const { return file_; }
  Index size() const { return H5Sget_simple_extent_npoints(Handle(H5Dget_space(dataset_))); }

  void read(hid_t type, hsize_t first, hsize_t count, void* out) const {
    const Handle rows(H5Dget_space(dataset_)), memory(H5Screate_simple(1, &count, nullptr));
    H5Sselect_hyperslab(rows, H5S_SELECT_SET, &first, nullptr, &count, nullptr);
    check(H5Dread(dataset_, type, memory, rows, H5P_DEFAULT, out), path_, "the acquisitions");
  }

  void read(hid_t type, std::span<const Index> indices, void* out) const {
    if (std::ranges::adjacent_find(indices, [](Index a, Index b) { return b != a + 1; }) == indices.end())
      return read(type, indices[0], indices.size(), out);
    const std::vector<hsize_t> points(indices.begin(), indices.end());
    const hsize_t count = points.size();
    const Handle rows(H5Dget_space(dataset_)), memory(H5Screate_simple(1, &count, nullptr));
    H5Sselect_elements(rows, H5S_SELECT_SET, count, points.data());
    check(H5Dread(dataset_, type, memory, rows, H5P_DEFAULT, out), path_, "the acquisitions");
  }

 private:
  std::string path_;
  Handle file_, dataset_;
};

/// HDF5 needs memory and time for every row in one request, and a batch should stay in the cache.
constexpr Index batch_rows = 128;

/// The two lists of floats in a row, which HDF5 allocates.
struct Payload {
  hvl_t trajectory{}, data{};
  ~Payload() {
    const LibraryTurn turn;
    H5free_memory(trajectory.p);
    H5free_memory(data.p);
  }
};

/// The counts of samples and of coils, and the trajectory's dimensions.
using PayloadSize = std::array<std::uint16_t, 3>;

void read_payloads(const std::string& path, const Table& table, std::span<const PayloadSize> sizes,
                   std::span<const Index> indices, ReadoutVisitor visit) {
  while (!indices.empty()) {
    std::vector<Payload> payloads(std::min(batch_rows, std::ssize(indices)));
    {
      const LibraryTurn turn;
      const Handle floats(H5Tvlen_create(H5T_NATIVE_FLOAT));
      const Handle type = compound(sizeof(Payload), {{"traj", offsetof(Payload, trajectory), floats},
                                                     {"data", offsetof(Payload, data), floats}});
      table.read(type, indices.first(payloads.size()), payloads.data());
    }
    for (const Payload& payload : payloads) {
      const Index index = indices[0];
      indices = indices.subspan(1);
      const auto [samples, coils, dimensions] = sizes[index];
      const std::size_t values = std::size_t{samples} * coils,
                        coordinates = std::size_t{samples} * dimensions;
      if (payload.data.len != 2 * values || payload.trajectory.len < coordinates) {
        fail(path,
             "acquisition {} holds {} values and {} coordinates, but its header promises {} and {}; convert "
             "the scan again",
             index, payload.data.len / 2, payload.trajectory.len, values, coordinates);
      }
      visit({index,
             static_cast<const Complex*>(payload.data.p),
             samples,
             {static_cast<const float*>(payload.trajectory.p), coordinates}});
    }
  }
}

}  // namespace

RawData open_ismrmrd(const std::string& path, const std::string& group) {
  const LibraryTurn turn;
  const std::shared_ptr<const Table> table(new Table(path, group), [](const Table* finished) {
    const LibraryTurn closing;
    delete finished;
  });
  RawData raw{.name = path,
              .header = parse_ismrmrd_header(read_text(table->file(), group + "/xml", path), path)};
  // A row takes over 300 bytes, and even compressed it takes some.
  hsize_t file_bytes = 0;
  H5Fget_filesize(table->file(), &file_bytes);
  const Index count = table->size();
  if (count < 0 || count > limits::acquisitions || static_cast<hsize_t>(count) > file_bytes / 16) {
    fail(path, "claims {} acquisitions, which is past the limit of {} or more than its {} bytes can hold",
         count, limits::acquisitions, file_bytes);
  }
  const Handle type = header_type();
  const auto sizes = std::make_shared<std::vector<PayloadSize>>();
  for (Index first = 0; first < count; first += batch_rows) {
    std::vector<Acquisition> heads(std::min(batch_rows, count - first));
    table->read(type, first, heads.size(), heads.data());
    for (const Acquisition& head : heads) {
      raw.acquisitions.push_back(head);
      sizes->push_back({head.samples, head.coils, head.trajectory_dimensions});
    }
  }
  raw.read = [path, table, sizes](std::span<const Index> indices, ReadoutVisitor visit) {
    read_payloads(path, *table, *sizes, indices, visit);
  };
  return raw;
}

}  // namespace eigenstep::io
