import System.Environment (getArgs)

data Colour = Red | Black
data Tree = Leaf | Node !Colour !Tree !Int !Tree

balanceLeft, balanceRight :: Tree -> Int -> Tree -> Tree
balanceLeft (Node Red (Node Red a x b) y c) z d = Node Red (Node Black a x b) y (Node Black c z d)
balanceLeft (Node Red a x (Node Red b y c)) z d = Node Red (Node Black a x b) y (Node Black c z d)
balanceLeft left key right = Node Black left key right
balanceRight a x (Node Red (Node Red b y c) z d) = Node Red (Node Black a x b) y (Node Black c z d)
balanceRight a x (Node Red b y (Node Red c z d)) = Node Red (Node Black a x b) y (Node Black c z d)
balanceRight left key right = Node Black left key right

add :: Int -> Tree -> Tree
add new Leaf = Node Red Leaf new Leaf
add new tree@(Node Red left key right)
  | new < key = Node Red (add new left) key right
  | new > key = Node Red left key (add new right)
  | otherwise = tree
add new tree@(Node Black left key right)
  | new < key = balanceLeft (add new left) key right
  | new > key = balanceRight left key (add new right)
  | otherwise = tree

blacken :: Tree -> Tree
blacken Leaf = Leaf
blacken (Node _ left key right) = Node Black left key right

build :: Int -> Tree -> Tree
build 0 tree = tree
build n tree = build (n - 1) $! blacken (add (n * 7919 `rem` 1000003) tree)

depths :: Int -> Tree -> Int
depths _ Leaf = 0
depths depth (Node _ left _ right) = depth + depths (depth + 1) left + depths (depth + 1) right

main :: IO ()
main = do
  [n] <- map read <$> getArgs
  print (depths 1 (build n Leaf))
