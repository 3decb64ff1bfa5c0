Prints the primes below 256 by trial division

The tape holds
    0 candidates left   1 the candidate n    2 divisors left   3 the divisor d
    4 is n prime        5 n counting down    6 d counting down
    7 and 8 for testing cell 6               9 scratch         10 to 17 digits

-- >+<                                      254 candidates and n is 1
[ - >+                                      take the next n
  [- >+ >>>>>>>+ <<<<<<<<]                  there are n minus 2 divisors to try
  >>>>>>>> [- <<<<<<<<+ >>>>>>>>] <<<<<<< --
  >+ >+ <<                                  d is 1 and n is prime until one divides it
  [ - >+                                    take the next d
    [- >>>+ >>>+ <<<<<<]                    copy d to cell 6
    >>>>>> [- <<<<<<+ >>>>>>]
    <<<<<<<< [- >>>>+ >>>>+ <<<<<<<<]       copy n to cell 5
    >>>>>>>> [- <<<<<<<<+ >>>>>>>>]
    <<<<
    [ >>+< [>-] >                           n times: if cell 6 is zero
      [- <<<< [- >>>+ >>>+ <<<<<<]              then fill it from d again
         >>>>>> [- <<<<<<+ >>>>>>] <]
      <<- <-                                    and count both down
    ]
    >>+< [>-] > [- <<<[-]>>> >]             if cell 6 ends at zero then d divides n
    << [-] <<<<
  ]
  >[-] >
  [ -                                       n is prime so print it
    <<< [- >>>>+ >>>>+ <<<<<<<<]
    >>>>>>>> [- <<<<<<<<+ >>>>>>>>]
    >++++++++++ >>>++++++++++               cells 10 and 13 are ten minus the units and the tens
    <<<<<<<<
    [ - >>>>>- >+< [>-] >                   n times: add a unit and carry when there are ten
      [- <++++++++++ >>>- >+< [>-] >
         [- <++++++++++ >>>+ <]             cell 16 is the hundreds
         <<<]
      <<<<<<<
    ]
    >>>>>>>>>>> [                           print the hundreds if there are any
      ++++++++++++++++++++++++++++++++++++++++++++++++ . [-] >+< ]
    ++++++++++ <<< [- >>>- <<<] >>>         now cell 16 is the tens
    [- <+ >>+<]                             print them if they or the hundreds are not zero
    > [ [-] << ++++++++++++++++++++++++++++++++++++++++++++++++ . [-] >> ]
    < ++++++++++++++++++++++++++++++++++++++++++++++++ ++++++++++
    <<<<<< [- >>>>>>- <<<<<<] >>>>>> . [-]  print the units
    ++++++++++ . [-]                        and a newline
    <<<<<<<<<<<<
  ]
  <<<<
]
>[-]<                                       leave the tape as it was found
