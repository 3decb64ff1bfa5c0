{-# LANGUAGE GADTs #-}
-- The well-typed interpreter and the Expr program of main.rsd, in Haskell.
import System.Environment (getArgs)

data Index g t where
  Z :: Index (t, g) t
  S :: Index g t -> Index (u, g) t

data Expr g t where
  Var :: Index g t -> Expr g t
  Val :: Int -> Expr g Int
  Lam :: Expr (a, g) t -> Expr g (a -> t)
  App :: Expr g (a -> t) -> Expr g a -> Expr g t
  Op :: (a -> b -> c) -> Expr g a -> Expr g b -> Expr g c
  If :: Expr g Bool -> Expr g t -> Expr g t -> Expr g t

fetch :: Index g t -> g -> t
fetch Z (x, _) = x
fetch (S i) (_, env) = fetch i env

interp :: g -> Expr g t -> t
interp env (Var i) = fetch i env
interp _ (Val x) = x
interp env (Lam body) = \x -> interp (x, env) body
interp env (App f a) = interp env f $! interp env a
interp env (Op op l r) = op (interp env l) (interp env r)
interp env (If c yes no) = if interp env c then interp env yes else interp env no

isZero :: Expr g Int -> Expr g Bool
isZero e = Op (==) e (Val 0)

less1 :: Expr g Int -> Expr g Int
less1 e = Op (-) e (Val 1)

fact :: Expr g (Int -> Int -> Int)
fact = Lam (Lam (If (isZero n) r (fact `App` Op (*) r n `App` less1 n)))
  where (r, n) = (Var (S Z), Var Z)

addRound, addRounds :: Expr g (Int -> Int -> Int -> Int)
addRound = Lam (Lam (Lam (If (isZero n) total next)))
  where (total, r, n) = (Var (S (S Z)), Var (S Z), Var Z)
        next = addRound `App` Op (+) total (fact `App` r `App` n) `App` r `App` less1 n
addRounds = Lam (Lam (Lam (If (isZero r) total next)))
  where (total, r, n) = (Var (S (S Z)), Var (S Z), Var Z)
        next = addRounds `App` (addRound `App` total `App` r `App` n) `App` less1 r `App` n

main :: IO ()
main = do
  [rounds, limit] <- map read <$> getArgs
  print (interp () addRounds 0 rounds limit)
