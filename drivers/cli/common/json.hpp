// A JSON value for reports. It is only built and written, so it is far cheaper to compile than a full
// library.
#pragma once

#include <concepts>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

namespace eigenstep::cli {

class Json {
 public:
  using List = std::vector<Json>;
  /// In the order of insertion.
  using Object = std::vector<std::pair<std::string, Json>>;
  using Value = std::variant<std::monostate, bool, std::int64_t, double, std::string, List, Object>;

  /// null
  Json();
  Json(bool value);
  Json(std::int64_t value);
  template <std::integral Integer>
  Json(Integer value) : Json(static_cast<std::int64_t>(value)) {}
  /// JSON has no infinity and no NaN: they are written as null.
  Json(double value);
  Json(std::string_view text);
  Json(const char* text) : Json(std::string_view(text)) {}
  Json(const std::string& text) : Json(std::string_view(text)) {}
  template <class T>
  Json(const std::optional<T>& value) : Json(value ? Json(*value) : Json()) {}
  template <class T>
  Json(const std::vector<T>& values) : Json(list()) {
    for (const T& value : values) push_back(value);
  }
  static Json list();

  Json(const Json&);
  Json(Json&&) noexcept;
  Json& operator=(Json other) noexcept;
  ~Json();

  /// The member `key`, added if it is new. Null becomes an object. Adding a member moves the others.
  Json& operator[](std::string_view key);
  /// Null becomes a list.
  void push_back(Json element);

  const Value& value() const { return value_; }
  /// Bytes that are not UTF-8, as a file's name may have, become U+FFFD.
  std::string text() const;

 private:
  Value value_;
};

}  // namespace eigenstep::cli
