-- The twin of main.lazy, definition for definition.
import Prelude hiding (filter)
import System.Environment (getArgs)

data List = Nil | Cons Int List

randoms :: Int -> Int -> List
randoms count seed =
  if count == 0 then Nil else Cons seed (randoms (count - 1) (seed * 48271 `rem` 2147483647))

append :: List -> List -> List
append xs ys = case xs of { Nil -> ys; Cons x rest -> Cons x (append rest ys) }

filter :: (Int -> Bool) -> List -> List
filter keep xs = case xs of {
  Nil -> Nil;
  Cons x rest -> if keep x then Cons x (filter keep rest) else filter keep rest
  }

sort :: List -> List
sort xs = case xs of {
  Nil -> Nil;
  Cons pivot rest ->
    append (sort (filter (\x -> x < pivot) rest))
           (Cons pivot (sort (filter (\x -> x >= pivot) rest)))
  }

-- A sum that depends on the order of the elements.
checksum :: Int -> List -> Int
checksum total xs = case xs of {
  Nil -> total;
  Cons x rest -> if x < 0 then total else checksum ((total * 31 + x) `rem` 1000003) rest
  }

run :: Int -> Int
run n = checksum 0 (sort (randoms n 1))

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
