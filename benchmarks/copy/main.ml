let fold_lines path step start =
  let source = open_in path in
  let rec from state =
    match input_line source with
    | line -> from (step state line)
    | exception End_of_file -> close_in source; state
  in
  from start

let put_line target line = output_string target line; output_char target '\n'

let copy source path =
  let target = open_out path in
  fold_lines source (fun () -> put_line target) ();
  close_out target

let () = copy Sys.argv.(1) Sys.argv.(2)
