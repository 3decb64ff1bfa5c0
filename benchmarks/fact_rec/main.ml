(* OCaml's int has 63 bits, so the products are int64s. *)
let rec fact r n = if n = 0 then r else Int64.mul (Int64.of_int n) (fact r (n - 1))

let () =
  let rounds = int_of_string Sys.argv.(1) and limit = int_of_string Sys.argv.(2) in
  let sum = ref 0L in
  for r = rounds downto 1 do
    for n = limit downto 1 do
      sum := Int64.add !sum (fact (Int64.of_int r) n)
    done
  done;
  Printf.printf "%Ld\n" !sum
