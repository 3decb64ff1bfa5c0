let rec up_to n later = if n = 0 then later else up_to (n - 1) (n :: later)
let rec sum_from sum = function [] -> sum | x :: rest -> sum_from (sum + x) rest
let rec repeat rounds sum list = if rounds = 0 then sum else repeat (rounds - 1) (sum_from sum list) list

let () =
  let rounds = int_of_string Sys.argv.(1) and n = int_of_string Sys.argv.(2) in
  Printf.printf "%d\n" (repeat rounds 0 (up_to n []))
