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
  let stored = fold_lines Sys.argv.(1) (fun stored line -> line :: stored) [] in
  let target = open_out Sys.argv.(2) in
  List.iter (put_line target) (List.rev stored);
  close_out target
