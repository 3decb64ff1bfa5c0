type tree = Leaf | Node of tree * int * tree

let rec make item depth =
  if depth = 0 then Node (Leaf, item, Leaf)
  else Node (make (2 * item) (depth - 1), item, make ((2 * item) + 1) (depth - 1))

let rec check = function Leaf -> 0 | Node (left, item, right) -> item + check left + check right

let rec churn trees depth sum =
  if trees = 0 then sum else churn (trees - 1) depth (sum + check (make trees depth))

let rec rounds trees depth deepest =
  if depth > deepest then 0 else churn trees depth 0 + rounds (trees / 16) (depth + 4) deepest

let run deepest =
  let lasting = make 1 deepest in
  let sum = rounds (4 lsl deepest) 4 deepest in
  sum + check lasting

let () =
  let n = int_of_string Sys.argv.(1) in
  Printf.printf "%d\n" (run n)
