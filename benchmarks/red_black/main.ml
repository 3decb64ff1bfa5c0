type colour = Red | Black
type tree = Leaf | Node of colour * tree * int * tree

let balance_left left z d =
  match left with
  | Node (Red, Node (Red, a, x, b), y, c) | Node (Red, a, x, Node (Red, b, y, c)) ->
      Node (Red, Node (Black, a, x, b), y, Node (Black, c, z, d))
  | _ -> Node (Black, left, z, d)

let balance_right a x right =
  match right with
  | Node (Red, Node (Red, b, y, c), z, d) | Node (Red, b, y, Node (Red, c, z, d)) ->
      Node (Red, Node (Black, a, x, b), y, Node (Black, c, z, d))
  | _ -> Node (Black, a, x, right)

let rec add fresh tree =
  match tree with
  | Leaf -> Node (Red, Leaf, fresh, Leaf)
  | Node (Red, left, key, right) ->
      if fresh < key then Node (Red, add fresh left, key, right)
      else if fresh > key then Node (Red, left, key, add fresh right)
      else tree
  | Node (Black, left, key, right) ->
      if fresh < key then balance_left (add fresh left) key right
      else if fresh > key then balance_right left key (add fresh right)
      else tree

let blacken = function Leaf -> Leaf | Node (_, left, key, right) -> Node (Black, left, key, right)
let rec build n tree = if n = 0 then tree else build (n - 1) (blacken (add (n * 7919 mod 1000003) tree))

let rec depths depth = function
  | Leaf -> 0
  | Node (_, left, _, right) -> depth + depths (depth + 1) left + depths (depth + 1) right

let () =
  let n = int_of_string Sys.argv.(1) in
  Printf.printf "%d\n" (depths 1 (build n Leaf))
