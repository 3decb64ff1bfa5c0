(* OCaml's int has 63 bits, so the products are int64s. A loop keeps them unboxed, where a tail call
   would not. *)
let[@inline] fact r n =
  let product = ref r in
  for k = n downto 1 do
    product := Int64.mul !product (Int64.of_int k)
  done;
  !product

let () =
  let rounds = int_of_string Sys.argv.(1) and limit = int_of_string Sys.argv.(2) in
  let sum = ref 0L in
  for r = rounds downto 1 do
    for n = limit downto 1 do
      sum := Int64.add !sum (fact (Int64.of_int r) n)
    done
  done;
  Printf.printf "%Ld\n" !sum
