-- Starts the language server in Neovim. Vim does not read this file.
local is_residual = vim.fn.expand("%:e") == "residual"
if is_residual or vim.g.residua_lsp == false or vim.fn.executable("residua") == 0 then
  return
end

local config = { name = "residua", cmd = { "residua", "lsp" }, root_dir = vim.fn.getcwd() }
if vim.lsp.start then
  vim.lsp.start(config)
else
  -- Neovim 0.7 does not share a client between buffers by itself.
  vim.g.residua_client = vim.g.residua_client or vim.lsp.start_client(config)
  vim.lsp.buf_attach_client(0, vim.g.residua_client)
  vim.bo.omnifunc = "v:lua.vim.lsp.omnifunc"
end
