import GHC.Conc (pseq)
import System.Environment (getArgs)

data Tree = Leaf | Node !Tree !Int !Tree

make :: Int -> Int -> Tree
make item 0 = Node Leaf item Leaf
make item depth = Node (make (2 * item) (depth - 1)) item (make (2 * item + 1) (depth - 1))

check :: Tree -> Int
check Leaf = 0
check (Node left item right) = item + check left + check right

churn :: Int -> Int -> Int -> Int
churn 0 _ total = total
churn trees depth total = churn (trees - 1) depth (total + check (make trees depth))

rounds :: Int -> Int -> Int -> Int
rounds trees depth deepest
  | depth > deepest = 0
  | otherwise = churn trees depth 0 + rounds (trees `quot` 16) (depth + 4) deepest

run :: Int -> Int
run deepest = lasting `pseq` shortLived `pseq` shortLived + check lasting
  where lasting = make 1 deepest
        shortLived = rounds (4 * 2 ^ deepest) 4 deepest

main :: IO ()
main = do
  [n] <- map read <$> getArgs
  print (run n)
