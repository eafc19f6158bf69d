#include "common/json.hpp"

#include <nlohmann/json.hpp>

namespace eigenstep::cli {

namespace {

using Document = nlohmann::ordered_json;

struct ToDocument {
  Document operator()(std::monostate) const { return nullptr; }
  Document operator()(const auto& scalar) const { return scalar; }
  Document operator()(const Json::List& elements) const {
    Document list = Document::array();
    for (const Json& element : elements) list.push_back(std::visit(*this, element.value()));
    return list;
  }
  Document operator()(const Json::Object& members) const {
    Document object = Document::object();
    for (const auto& [key, member] : members) object[key] = std::visit(*this, member.value());
    return object;
  }
};

}  // namespace

Json::Json() = default;
Json::Json(bool value) : value_(value) {}
Json::Json(std::int64_t value) : value_(value) {}
Json::Json(double value) : value_(value) {}
Json::Json(std::string_view text) : value_(std::string(text)) {}
Json::Json(const Json&) = default;
Json::Json(Json&&) noexcept = default;
Json::~Json() = default;

Json& Json::operator=(Json other) noexcept {
  value_ = std::move(other.value_);
  return *this;
}

Json Json::list() {
  Json json;
  json.value_ = List();
  return json;
}

Json& Json::operator[](std::string_view key) {
  if (std::holds_alternative<std::monostate>(value_)) value_ = Object();
  Object& members = std::get<Object>(value_);
  for (auto& [name, member] : members) {
    if (name == key) return member;
  }
  return members.emplace_back(key, Json()).second;
}

void Json::push_back(Json element) {
  if (std::holds_alternative<std::monostate>(value_)) value_ = List();
  std::get<List>(value_).push_back(std::move(element));
}

std::string Json::text() const {
  return std::visit(ToDocument(), value_).dump(2, ' ', false, Document::error_handler_t::replace) + '\n';
}

}  // namespace eigenstep::cli
