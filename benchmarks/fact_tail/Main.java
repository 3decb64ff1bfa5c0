public class Main {
    static long fact(long r, long n) {
        return n == 0 ? r : fact(r * n, n - 1);
    }

    public static void main(String[] args) {
        long rounds = Long.parseLong(args[0]), limit = Long.parseLong(args[1]), sum = 0;
        for (long r = rounds; r != 0; r--)
            for (long n = limit; n != 0; n--) sum += fact(r, n);
        System.out.println(sum);
    }
}
