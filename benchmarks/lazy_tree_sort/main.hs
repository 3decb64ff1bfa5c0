-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

data List = Nil | Cons Int List
data Tree = Leaf | Node Tree Int Tree

randoms :: Int -> Int -> List
randoms count seed =
  if count == 0 then Nil else Cons seed (randoms (count - 1) (seed * 48271 `rem` 2147483647))

insert :: Int -> Tree -> Tree
insert x tree = case tree of {
  Leaf -> Node Leaf x Leaf;
  Node left y right -> if x < y then Node (insert x left) y right else Node left y (insert x right)
  }

build :: List -> Tree
build xs = case xs of { Nil -> Leaf; Cons x rest -> insert x (build rest) }

flatten :: Tree -> List -> List
flatten tree later = case tree of {
  Leaf -> later;
  Node left x right -> flatten left (Cons x (flatten right later))
  }

-- A sum that depends on the order of the elements.
checksum :: Int -> List -> Int
checksum total xs = case xs of {
  Nil -> total;
  Cons x rest -> if x < 0 then total else checksum ((total * 31 + x) `rem` 1000003) rest
  }

run :: Int -> Int
run n = checksum 0 (flatten (build (randoms n 1)) Nil)

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
