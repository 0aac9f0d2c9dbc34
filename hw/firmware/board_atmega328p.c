/* An Arduino Uno or Nano at 16 MHz. DRDYB D2, mute button D4, buzzer D5, CSB D10, SPI D11 to D13,
 * and A0 on a divider from VIN. */
#include <avr/eeprom.h>
#include <avr/interrupt.h>
#include <avr/io.h>
#include <avr/sleep.h>
#include <avr/wdt.h>
#include <util/atomic.h>

#include "board.h"
#include "frame.h"

#define KEPT_MARK 0x5AFEBEA8UL
#define CELLS_FULL_SCALE_MV 16000UL /* 5 V at A0, behind 22 and 10 kilohms */
#define RX_SIZE 64

/* The indices are bytes: they wrap by themselves, and are read and written whole. */
static volatile uint8_t tx[256], tx_head, tx_tail;
static volatile uint8_t rx[RX_SIZE], rx_head, rx_tail;
static volatile uint32_t ms;
static volatile uint8_t unread;
static uint32_t kept_mark BOARD_KEPT;
static uint16_t EEMEM stream_count;

void board_start(void)
{
    MCUSR = 0;
    wdt_enable(WDTO_500MS);
    PORTB = _BV(PB2);
    DDRB = _BV(PB2) | _BV(PB3) | _BV(PB5);
    PORTD = _BV(PD4); /* none on DRDYB: the breakout's level shifter cannot drive against a pull-up */
    DDRD = _BV(PD5);
    SPCR = _BV(SPE) | _BV(MSTR) | _BV(SPR0); /* 1 MHz, which the breakout's level shifter carries */
    UCSR0A = _BV(U2X0);
    UBRR0 = (F_CPU / 4 / FB_LINK_BAUD - 1) / 2;
    UCSR0C = _BV(UCSZ01) | _BV(UCSZ00);
    UCSR0B = _BV(RXEN0) | _BV(TXEN0) | _BV(RXCIE0);
    TCCR0A = _BV(WGM01);
    TCCR0B = _BV(CS01) | _BV(CS00);
    OCR0A = F_CPU / 64 / 1000 - 1;
    TIMSK0 = _BV(OCIE0A);
    EICRA = _BV(ISC01);
    ADMUX = _BV(REFS0);
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1) | _BV(ADPS0);
    set_sleep_mode(SLEEP_MODE_IDLE);
    sei();
}

void board_feed_watchdog(void) { wdt_reset(); }

void board_sleep(void) { sleep_mode(); }

ISR(TIMER0_COMPA_vect) { ms++; }

uint32_t board_ms(void)
{
    uint32_t now = 0;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE) { now = ms; }
    return now;
}

uint16_t board_next_stream(void)
{
    uint16_t stream = eeprom_read_word(&stream_count) + 1;
    eeprom_update_word(&stream_count, stream);
    return stream;
}

bool board_kept_memory(void)
{
    bool kept = kept_mark == KEPT_MARK;
    kept_mark = KEPT_MARK;
    return kept;
}

uint16_t board_cells_mv(void)
{
    uint16_t code = ADC;
    ADCSRA |= _BV(ADSC);
    return (uint16_t)(code * CELLS_FULL_SCALE_MV / 1024);
}

static uint8_t exchange(uint8_t byte)
{
    SPDR = byte;
    loop_until_bit_is_set(SPSR, SPIF);
    return SPDR;
}

void board_spi(uint8_t command, uint8_t *bytes, uint8_t size)
{
    PORTB &= (uint8_t)~_BV(PB2);
    exchange(command);
    for (; size--; bytes++)
        *bytes = exchange(*bytes);
    PORTB |= _BV(PB2);
}

void board_listen(bool on)
{
    EIFR = _BV(INTF0);
    EIMSK = on ? _BV(INT0) : 0;
}

ISR(INT0_vect)
{
    static bool busy;
    unread++;
    if (busy)
        return;
    busy = true;
    while (unread) {
        uint8_t skipped = unread - 1;
        unread = 0;
        sei();
        on_sample(skipped);
        cli();
    }
    busy = false;
}

bool board_send(const uint8_t *bytes, size_t size)
{
    uint8_t head = tx_head;
    if (size > (uint8_t)(tx_tail - head - 1))
        return false;
    while (size--)
        tx[head++] = *bytes++;
    ATOMIC_BLOCK(ATOMIC_RESTORESTATE)
    {
        tx_head = head;
        UCSR0B |= _BV(UDRIE0);
    }
    return true;
}

ISR(USART_UDRE_vect)
{
    if (tx_tail != tx_head)
        UDR0 = tx[tx_tail++];
    if (tx_tail == tx_head)
        UCSR0B &= (uint8_t)~_BV(UDRIE0);
}

ISR(USART_RX_vect)
{
    uint8_t byte = UDR0;
    if ((uint8_t)(rx_head - rx_tail) < RX_SIZE)
        rx[rx_head++ % RX_SIZE] = byte;
}

int16_t board_receive(void) { return rx_tail == rx_head ? -1 : rx[rx_tail++ % RX_SIZE]; }

void board_buzzer(bool on)
{
    if (on)
        PORTD |= _BV(PD5);
    else
        PORTD &= (uint8_t)~_BV(PD5);
}

bool board_mute_pressed(void) { return bit_is_clear(PIND, PD4); }
