public class Main {
    record Placed(long column, Placed further) {}

    static boolean safe(long column, Placed placed) {
        for (long rows = 1; placed != null; placed = placed.further, rows++) {
            long other = placed.column;
            if (column == other || column == other + rows || column == other - rows) return false;
        }
        return true;
    }

    static long ways(long size, long left, Placed placed) {
        if (left == 0) return 1;
        long total = 0;
        for (long column = 1; column <= size; column++)
            if (safe(column, placed)) total += ways(size, left - 1, new Placed(column, placed));
        return total;
    }

    public static void main(String[] args) {
        long n = Long.parseLong(args[0]);
        System.out.println(ways(n, n, null));
    }
}
