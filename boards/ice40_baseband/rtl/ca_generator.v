// The C/A code of one satellite, CHIPS chips at a time (IS-GPS-200 3.3.2.3).
module ca_generator #(
    parameter integer CHIPS = 1
) (
    input wire clock,
    input wire restart,  // go to the first chip of `prn`
    input wire [5:0] prn,
    input wire advance,
    output reg [CHIPS-1:0] chips  // bit 0 is the earliest
);
    function automatic [10:1] stages(input integer first, input integer second);
        stages = 10'd1 << (first - 1) | 10'd1 << (second - 1);
    endfunction

    // The two stages of G2 that select the code phase: Table 3-Ia.
    function automatic [10:1] selection(input [5:0] number);
        case (number)
            1: selection = stages(2, 6);    2: selection = stages(3, 7);    3: selection = stages(4, 8);
            4: selection = stages(5, 9);    5: selection = stages(1, 9);    6: selection = stages(2, 10);
            7: selection = stages(1, 8);    8: selection = stages(2, 9);    9: selection = stages(3, 10);
            10: selection = stages(2, 3);   11: selection = stages(3, 4);   12: selection = stages(5, 6);
            13: selection = stages(6, 7);   14: selection = stages(7, 8);   15: selection = stages(8, 9);
            16: selection = stages(9, 10);  17: selection = stages(1, 4);   18: selection = stages(2, 5);
            19: selection = stages(3, 6);   20: selection = stages(4, 7);   21: selection = stages(5, 8);
            22: selection = stages(6, 9);   23: selection = stages(1, 3);   24: selection = stages(4, 6);
            25: selection = stages(5, 7);   26: selection = stages(6, 8);   27: selection = stages(7, 9);
            28: selection = stages(8, 10);  29: selection = stages(1, 6);   30: selection = stages(2, 7);
            31: selection = stages(3, 8);   default: selection = stages(4, 9);
        endcase
    endfunction

    reg [10:1] g1 = 0, g2 = 0, selected = 0;
    reg [10:1] next_g1, next_g2;
    integer chip;

    always @* begin
        next_g1 = g1;
        next_g2 = g2;
        for (chip = 0; chip < CHIPS; chip = chip + 1) begin
            chips[chip] = next_g1[10] ^ (^(next_g2 & selected));
            next_g1 = {next_g1[9:1], next_g1[3] ^ next_g1[10]};
            next_g2 = {next_g2[9:1], ^(next_g2 & 10'b11_1010_0110)};  // stages 2, 3, 6, 8, 9 and 10
        end
    end

    always @(posedge clock)
        if (restart) {g1, g2, selected} <= {~20'd0, selection(prn)};
        else if (advance) {g1, g2} <= {next_g1, next_g2};
endmodule
