autocmd BufNewFile,BufRead *.rsd,*.residual setlocal filetype=residua
