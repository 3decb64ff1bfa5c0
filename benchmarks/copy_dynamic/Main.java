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
        try (var names = new BufferedReader(new FileReader(args[0]))) {
            for (String name; (name = names.readLine()) != null; ) copy(name, name + ".copy");
        }
    }
}
