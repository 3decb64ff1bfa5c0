import java.io.*;

public class Main {
    static void copy(String from, String to) throws IOException {
        try (var source = new BufferedReader(new FileReader(from));
                var target = new BufferedWriter(new FileWriter(to))) {
            for (String line; (line = source.readLine()) != null; ) {
                target.write(line);
                target.write('\n');
            }
        }
    }

    public static void main(String[] args) throws IOException {
        copy(args[0], args[1]);
    }
}
