const vscode = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;

/** @returns {Promise<void>} */
async function activate() {
  const settings = vscode.workspace.getConfiguration("residua");
  const [command, ...args] = settings.get("command", ["residua", "lsp"]);
  client = new LanguageClient(
    "residua",
    "Residua",
    { command, args },
    {
      documentSelector: [{ language: "residua" }],
      synchronize: { fileEvents: vscode.workspace.createFileSystemWatcher("**/*.rsd") },
    },
  );
  await client.start();
}

/** @returns {Promise<void>} */
async function deactivate() {
  await client?.stop();
}

module.exports = { activate, deactivate };
