#include "common/lambda_option.hpp"

#include <fmt/format.h>

namespace eigenstep::cli {

void declare_lambda(Arguments& arguments, std::optional<double>& lambda, bool& is_auto, std::string help) {
  Argument& argument = arguments.add("--lambda", lambda, std::move(help)).called("NUMBER|auto").within(0);
  if (is_auto) argument.default_text = "auto";
  argument.store = [&is_auto, store_number = argument.store](const Argument& self, const std::string& text) {
    is_auto = text == "auto";
    if (is_auto) return;
    try {
      store_number(self, text);
    } catch (const Error& error) {
      throw Error(fmt::format("{}. Give a number, or auto", error.what()));
    }
  };
}

void report_choice(Job& job, const LambdaChoice& choice) {
  const std::string line =
      fmt::format("lambda {:g}, chosen automatically: {}", choice.lambda, explain(choice.verdict));
  choice.verdict == LambdaVerdict::clear_minimum ? job.note(line) : job.warn(line);
  if (!choice.has_settled) {
    job.warn(fmt::format("lambda had not settled after {} Lanczos steps, and a smaller one may be better",
                         choice.steps));
  }

  Json curve;
  for (const char* key : {"lambda", "error", "cross_validation"}) curve[key] = Json::list();
  for (const LambdaChoice::Point& point : choice.curve) {
    curve["lambda"].push_back(point.lambda);
    curve["error"].push_back(choice.noise_level ? Json(point.error) : Json());
    curve["cross_validation"].push_back(point.cross_validation);
  }
  Json& report = job.report()["lambda_choice"];
  report["verdict"] = name(choice.verdict);
  report["steps"] = choice.steps;
  report["settled"] = choice.has_settled;
  report["curve"] = std::move(curve);
}

}  // namespace eigenstep::cli
