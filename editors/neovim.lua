-- Put these lines in init.lua.
vim.api.nvim_create_autocmd({ "BufRead", "BufNewFile" }, { pattern = "*.mdp", command = "set filetype=mdp" })
vim.api.nvim_create_autocmd("FileType", {
  pattern = "mdp",
  callback = function(event)
    vim.bo[event.buf].commentstring = "# %s"
    local server = { name = "sarl", cmd = { "sarl", "lsp" } }
    if vim.lsp.start then
      vim.lsp.start(server)
    else -- Before Neovim 0.8.
      vim.lsp.buf_attach_client(event.buf, vim.lsp.start_client(server))
    end
  end,
})
