type tree = Leaf | Node of tree * string * tree

let rec insert tree fresh =
  match tree with
  | Leaf -> Node (Leaf, fresh, Leaf)
  | Node (left, line, right) ->
      if String.compare fresh line < 0 then Node (insert left fresh, line, right)
      else Node (left, line, insert right fresh)

let rec iter visit = function
  | Leaf -> ()
  | Node (left, line, right) -> iter visit left; visit line; iter visit right

let fold_lines path step start =
  let source = open_in path in
  let rec from state =
    match input_line source with
    | line -> from (step state line)
    | exception End_of_file -> close_in source; state
  in
  from start

let put_line target line = output_string target line; output_char target '\n'

let () =
  let tree = fold_lines Sys.argv.(1) insert Leaf in
  let target = open_out Sys.argv.(2) in
  iter (put_line target) tree;
  close_out target
