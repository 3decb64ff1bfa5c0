// Tokenises samples and the libraries with VS Code's own TextMate engine.

const assert = require("node:assert/strict");
const fs = require("node:fs");
const path = require("node:path");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

/** A text, a part of it, and the scope that the part should have. */
const SAMPLES = [
  ["private size : List a -> Int;", "size", "entity.name.function"],
  ["private record P = MkP { x : Int };", "record", "keyword.other"],
  ["record : Int;", "record", "entity.name.function"],
  ["x = total pattern;", "pattern", "variable.other"],
  ["x = { p with y = 1 };", "with", "keyword.other"],
  ["f : Nat [static] -> Int;", "[static]", "storage.modifier"],
  ["x = f' a' 'b';", "a'", "variable.other"],
  ["x = ['\"', y];", "y", "variable.other"],
  ['x = "a -- b" ++ y;', "a -- b", "string"],
  ['x = "a\\\n  b" ++ y;', "  b", "string"],
  ['x = "open\ny = 1;', "y", "variable.other"],
  ["x = 1 +-- note", "-- note", "comment"],
  ["{- a {- b -} c -} y", " c ", "comment"],
  ["{- a {- b -} c -} y", "y", "variable.other"],
  ["x = a <?> ?goal;", "?goal", "variable.language"],
  ["x = 1.5e-3 + x1;", "1.5e-3", "constant.numeric"],
  ["x = iffy;", "iffy", "variable.other"],
];

/**
 * The tokens of a text with their innermost scopes, and whether anything is open at its end.
 * @param {textmate.IGrammar} grammar
 * @param {string} text
 */
function tokenise(grammar, text) {
  let state = textmate.INITIAL;
  const tokens = text.split("\n").flatMap((line) => {
    const result = grammar.tokenizeLine(line, state);
    state = result.ruleStack;
    return result.tokens.map((token) => ({
      text: line.slice(token.startIndex, token.endIndex),
      scope: token.scopes.at(-1) ?? "",
    }));
  });
  return { tokens, isOpen: state.depth > 1 };
}

/**
 * @param {string} folder
 * @returns {string[]}
 */
function sources(folder) {
  return fs.readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const inner = path.join(folder, entry.name);
    return entry.isDirectory() ? sources(inner) : inner.endsWith(".rsd") ? [inner] : [];
  });
}

async function main() {
  await oniguruma.loadWASM(fs.readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm")));
  const file = path.join(__dirname, "residua.tmLanguage.json");
  const registry = new textmate.Registry({
    onigLib: Promise.resolve(oniguruma),
    loadGrammar: async () => textmate.parseRawGrammar(fs.readFileSync(file, "utf8"), file),
  });
  const grammar = await registry.loadGrammar("source.residua");
  assert.ok(grammar);
  for (const [text, part, scope] of SAMPLES) {
    const found = tokenise(grammar, text).tokens.find((token) => token.text === part);
    assert.ok(found?.scope.startsWith(scope), `${part} in ${text} is ${found?.scope}`);
  }
  const libraries = ["stdlib", "edsl"].flatMap((it) => sources(path.join(__dirname, "../..", it)));
  assert.ok(libraries.length > 0);
  for (const library of libraries) {
    const { tokens, isOpen } = tokenise(grammar, fs.readFileSync(library, "utf8"));
    const plain = tokens.filter((token) => token.scope === "source.residua");
    const stray = plain.find((token) => /[^\s()[\]{}]/.test(token.text));
    assert.ok(!isOpen && !stray, `${library}: ${stray?.text ?? "something is never closed"}`);
  }
}

main().catch((error) => {
  console.error(error);
  process.exitCode = 1;
});
