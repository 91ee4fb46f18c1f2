import js from "@eslint/js";
import globals from "globals";

// Users' text stays text as long as the script never turns a string into markup or code.
const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML", "write"].map((property) => ({ property }));

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "prefer-const": "error", "no-var": "error" } },
  {
    files: ["crates/**/*.js"],
    languageOptions: { sourceType: "script", globals: globals.browser },
    rules: { "no-eval": "error", "no-new-func": "error", "no-restricted-properties": ["error", ...markup] },
  },
  { files: ["crates/live/**/*.js"], languageOptions: { sourceType: "module" } },
  { files: [".ci/**/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
