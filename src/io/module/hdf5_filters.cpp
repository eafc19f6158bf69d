// Compressed datasets. h5py has its LZF filter built in, so no other program finds it among HDF5's plugins.
#include "io/bytes/lzf.hpp"
#include "io/module/module.hpp"

namespace eigenstep::io {
namespace {

constexpr H5Z_filter_t lzf_filter = 32000;

std::size_t apply_lzf(unsigned flags, std::size_t settings, const unsigned* setting, std::size_t size,
                      std::size_t* capacity, void** buffer) noexcept {
  if ((flags & H5Z_FLAG_REVERSE) == 0) return 0;
  const std::span in(static_cast<const unsigned char*>(*buffer), size);
  const std::size_t inflated = inflate_lzf(in, nullptr);
  const bool is_whole = inflated > 0 && (settings < 3 || inflated >= setting[2]);
  void* out = is_whole ? H5allocate_memory(inflated, false) : nullptr;
  if (out == nullptr) return 0;
  inflate_lzf(in, static_cast<unsigned char*>(out));
  H5free_memory(std::exchange(*buffer, out));
  return *capacity = inflated;
}

}  // namespace

void register_filters() {
  static const H5Z_class2_t lzf{H5Z_CLASS_T_VERS, lzf_filter, 0, 1, "lzf", nullptr, nullptr, apply_lzf};
  if (H5Zfilter_avail(lzf_filter) <= 0) H5Zregister(&lzf);
}

void require_filters(hid_t dataset, const std::string& path) {
  const Handle creation(H5Dget_create_plist(dataset));
  for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
    std::array<char, 64> name{};
    const H5Z_filter_t filter =
        H5Pget_filter2(creation, i, nullptr, nullptr, nullptr, name.size() - 1, name.data(), nullptr);
    if (filter < 0 || H5Zfilter_avail(filter) > 0) continue;
    fail(path,
         "is compressed with HDF5's filter {} ({}), which is not installed; set HDF5_PLUGIN_PATH to its "
         "plugin's folder, or save the file with gzip or lzf",
         filter, name[0] != '\0' ? printable(name.data()) : "it has no name");
  }
}

}  // namespace eigenstep::io
