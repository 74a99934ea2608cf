// Lints the map's scripts. Run it with .ci/lint-scripts.

import { readdirSync, readFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";

// The page defines STYLE, joins the scripts in one scope and calls `start`: see output/map/page.py.
const PAGE_STYLE = "const STYLE = {};";
const PAGE_CALL = "start();";

// Listed one by one, since a browser's full list holds `name`, `top`, `event` and other
// likely slips.
const GLOBALS = [
  "L",
  "Path2D",
  "ResizeObserver",
  "cancelAnimationFrame",
  "document",
  "getComputedStyle",
  "queueMicrotask",
  "requestAnimationFrame",
];

/** All the code that shares a script's scope. It ends with a line break. */
function neighbours(file) {
  const folder = dirname(file);
  const names = readdirSync(folder).filter((name) => name.endsWith(".js"));
  const others = names.filter((name) => name !== basename(file));
  const texts = others.map((name) => readFileSync(join(folder, name), "utf8"));
  return [PAGE_STYLE, ...texts, PAGE_CALL, ""].join("\n");
}

/** Lints a script after its neighbours, and keeps the messages about its own lines. */
const sharedScope = {
  meta: { name: "shared-scope" },
  preprocess: (text, file) => [neighbours(file) + text],
  postprocess([messages], file) {
    const offset = neighbours(file).split("\n").length - 1;
    const own = messages.filter((message) => message.line > offset);
    return own.map((message) => ({
      ...message,
      line: message.line - offset,
      endLine: message.endLine && message.endLine - offset,
    }));
  },
};

export default [
  {
    files: ["toolkit/gridhaul/output/map/assets/*.js"],
    processor: sharedScope,
    languageOptions: {
      sourceType: "script",
      parserOptions: { ecmaFeatures: { impliedStrict: true } },
      globals: Object.fromEntries(GLOBALS.map((name) => [name, "readonly"])),
    },
    rules: {
      eqeqeq: ["error", "smart"],
      "no-cond-assign": "error",
      "no-const-assign": "error",
      "no-constant-binary-expression": "error",
      "no-dupe-class-members": "error",
      "no-dupe-else-if": "error",
      "no-dupe-keys": "error",
      "no-eval": "error",
      "no-fallthrough": "error",
      "no-func-assign": "error",
      "no-global-assign": "error",
      "no-redeclare": "error",
      "no-self-assign": "error",
      "no-undef": "error",
      "no-unreachable": "error",
      "no-unsafe-optional-chaining": "error",
      "no-unused-vars": "error",
      "no-var": "error",
      "prefer-const": "error",
      "use-isnan": "error",
      "valid-typeof": "error",
    },
  },
];
