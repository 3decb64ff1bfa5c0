-- The twin of main.lazy, definition for definition.
import System.Environment (getArgs)

data List = Nil | Cons Int List

triple :: Int -> Int -> Int -> List
triple x y z = Cons x (Cons y (Cons z Nil))

nth :: Int -> List -> Int
nth i xs = case xs of { Nil -> 0; Cons x rest -> if i == 0 then x else nth (i - 1) rest }

-- The call in which argument i comes first, and is one less.
turned :: Int -> List -> Int
turned i xs = ntak (triple (nth i xs - 1) (nth ((i + 1) `rem` 3) xs) (nth ((i + 2) `rem` 3) xs))

ntak :: List -> Int
ntak xs =
  if nth 0 xs <= nth 1 xs then nth 2 xs
  else ntak (triple (turned 0 xs) (turned 1 xs) (turned 2 xs))

run :: Int -> Int
run n = ntak (triple (3 * n) (2 * n) n)

main :: IO ()
main = do
  [size] <- getArgs
  print (run (read size))
