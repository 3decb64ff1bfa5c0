if exists('b:current_syntax')
  finish
endif

syntax iskeyword @,48-57,_,',192-255
" A comment may be long, and may hold anything.
syntax sync fromstart

syntax keyword residuaKeyword data do in let of rewrite using where impossible
syntax keyword residuaConditional if then else case
syntax keyword residuaImport import
syntax keyword residuaFixity infix infixl infixr
syntax keyword residuaType Set

" These are keywords only at the start of a declaration, and names anywhere else.
syntax match residuaModifier "\v(^\s*((private|abstract|partial|total|noinline)\s+)*)@<=(private|abstract|partial|total|noinline|export)\ze\s+[[:alpha:](]"
syntax match residuaDeclare "\v(^\s*((private|abstract|partial|total)\s+)*)@<=(record|pattern|primitive|foreign|dsl|explain)\ze\s+[[:alpha:]"(]"
syntax match residuaKeyword "\v<with\ze\s+\k+\s*\=[^=>]"
syntax match residuaKeyword "\v<embed(Bytes)?\ze\s+\""

syntax match residuaType "\v<\u\k*"
syntax match residuaDefinition "\v(^\s*((private|partial|total|noinline)\s+)*)@<=[[:lower:]_]\k*\ze\s*:\s"
syntax match residuaOperator "[-!#$%&*+./:<=>@^|~\\][-!#$%&*+./:<=>?@^|~]*" contains=residuaComment
syntax match residuaOperator "`[[:alnum:]_'.]\+`"
syntax match residuaHole "?\k*"
syntax match residuaMark "\v\[\s*(static|shaped|lazy)\s*\]"
syntax match residuaNumber "\v<(0[xob][0-9a-fA-F_]+|\d[0-9_]*(\.\d[0-9_]*)?([eE][-+]?\d+)?)>"

syntax match residuaEscape "\v\\(u\{\x+\}|x\x\x|\_.)" contained
syntax match residuaCharacter "\v\k@1<!'([^'\\]|\\[^']+|\\')'" contains=residuaEscape
syntax region residuaString start=+"+ skip=+\\\_.+ end=+"+ end=+$+ contains=residuaEscape

syntax match residuaComment "--.*" contains=@Spell
syntax match residuaComment "\%^#!.*"
syntax match residuaDocumentation "|||.*" contains=@Spell
syntax region residuaBlockComment start="{-" end="-}" contains=residuaBlockComment,@Spell

highlight default link residuaKeyword Keyword
highlight default link residuaDeclare Keyword
highlight default link residuaFixity Keyword
highlight default link residuaConditional Conditional
highlight default link residuaImport Include
highlight default link residuaModifier StorageClass
highlight default link residuaMark StorageClass
highlight default link residuaType Type
highlight default link residuaDefinition Function
highlight default link residuaOperator Operator
highlight default link residuaHole Todo
highlight default link residuaNumber Number
highlight default link residuaEscape SpecialChar
highlight default link residuaCharacter Character
highlight default link residuaString String
highlight default link residuaComment Comment
highlight default link residuaBlockComment Comment
highlight default link residuaDocumentation SpecialComment

let b:current_syntax = 'residua'
