public class Main {
    record Cons(long head, Cons tail) {}

    static long sumFrom(long sum, Cons list) {
        for (; list != null; list = list.tail) sum += list.head;
        return sum;
    }

    public static void main(String[] args) {
        Cons list = null;
        for (long n = Long.parseLong(args[1]); n != 0; n--) list = new Cons(n, list);
        long sum = 0;
        for (long rounds = Long.parseLong(args[0]); rounds != 0; rounds--) sum = sumFrom(sum, list);
        System.out.println(sum);
    }
}
