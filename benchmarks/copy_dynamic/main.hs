import qualified Data.ByteString.Builder as Builder
import qualified Data.ByteString.Lazy.Char8 as Bytes
import System.Environment (getArgs)
import System.IO

readLines :: FilePath -> IO [Bytes.ByteString]
readLines path = Bytes.lines <$> Bytes.readFile path

writeLines :: FilePath -> [Bytes.ByteString] -> IO ()
writeLines path items = withBinaryFile path WriteMode $ \target ->
  Builder.hPutBuilder target (foldMap (\line -> Builder.lazyByteString line <> Builder.char7 '\n') items)

main :: IO ()
main = do
  [list] <- getArgs
  names <- lines <$> readFile list
  mapM_ (\name -> readLines name >>= writeLines (name ++ ".copy")) names
