-- The twin of main.lazy, definition for definition.
import Prelude hiding (reverse)
import System.Environment (getArgs)

data List = Nil | Cons Int List

range :: Int -> Int -> List
range low high = if low > high then Nil else Cons low (range (low + 1) high)

append :: List -> List -> List
append xs ys = case xs of { Nil -> ys; Cons x rest -> Cons x (append rest ys) }

reverse :: List -> List
reverse xs = case xs of { Nil -> Nil; Cons x rest -> append (reverse rest) (Cons x Nil) }

-- A sum that depends on the order of the elements.
checksum :: Int -> List -> Int
checksum total xs = case xs of {
  Nil -> total;
  Cons x rest -> if x < 0 then total else checksum ((total * 31 + x) `rem` 1000003) rest
  }

run :: Int -> Int
run n = checksum 0 (reverse (range 1 n))

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
