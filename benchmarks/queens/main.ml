let rec safe (column : int) rows = function
  | [] -> true
  | other :: further ->
      column <> other && column <> other + rows && column <> other - rows
      && safe column (rows + 1) further

let rec ways (size : int) left column placed =
  if left = 0 then 1
  else if column > size then 0
  else
    (if safe column 1 placed then ways size (left - 1) 1 (column :: placed) else 0)
    + ways size left (column + 1) placed

let () =
  let n = int_of_string Sys.argv.(1) in
  Printf.printf "%d\n" (ways n n 1 [])
